"""What the arm keeps out of: obstacles, their distance from it, and their markers."""
