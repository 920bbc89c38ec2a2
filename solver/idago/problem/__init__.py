"""What every engine is given and hands back."""
