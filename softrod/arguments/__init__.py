"""Flags that the commands and the launch files share, and what they resolve to."""
