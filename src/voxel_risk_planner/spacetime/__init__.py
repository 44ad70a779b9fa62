"""Planning in time: where and when to fly, on a map that changes."""
