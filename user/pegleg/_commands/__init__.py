"""What one program needs of files and streams."""
