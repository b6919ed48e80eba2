"""`python -m scripts.soak`: one plant with every link in use, while all around it fails."""
