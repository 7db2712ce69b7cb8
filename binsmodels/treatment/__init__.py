"""The trimmed average treatment effect and the local average treatment effect."""
