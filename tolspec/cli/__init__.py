"""The commands: parse the arguments, print, set the exit status."""
