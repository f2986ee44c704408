"""Small dense algebra and vector instructions, for compiled code."""
