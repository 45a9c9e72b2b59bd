"""What `fusion` does about faulty stations."""
