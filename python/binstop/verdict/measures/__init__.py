"""What the checks judge, measured on the cells. Nothing here words a message or blocks a stop."""
