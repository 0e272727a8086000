"""What is done to A before it is decomposed, as steps that are fitted once."""
