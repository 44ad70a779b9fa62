"""The planner node's parameters, inputs, outputs and actions."""
