"""What is wanted of an order. Nothing here sends, counts or journals: it changes the order, and touches it."""
