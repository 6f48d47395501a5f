"""The entry point of the command line, which finds a command and sets the exit status."""
