"""What a multicopter flies for a mission: its legs, their times, and where it can stand."""
