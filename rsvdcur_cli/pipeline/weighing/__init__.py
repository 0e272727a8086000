"""B and G for a checked A: given, measured or learnt, and the floor of noise that they leave."""
