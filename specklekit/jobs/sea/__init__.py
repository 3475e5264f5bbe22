"""What the commands that measure waves share."""
