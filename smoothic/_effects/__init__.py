"""How the predictions change with each of the user's variables."""
