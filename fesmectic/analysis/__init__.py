"""What a state is: its defects, its layers and its stability."""
