"""The apex-shifted Radon transform (Alvarez, Biondi and Guitton), and its sparse inversion."""
