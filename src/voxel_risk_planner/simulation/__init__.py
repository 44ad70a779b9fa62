"""Made-up places, the paper's experiment, and a simulated vehicle with its log."""
