"""What is done to a plant to test its controller."""
