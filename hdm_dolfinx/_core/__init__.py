"""The discretisation protocol, tensors and supports."""
