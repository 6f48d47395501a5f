"""What each command computes, and the result that it returns. There is a folder for each."""
