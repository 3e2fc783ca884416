"""The Hessian discretisations. A scheme knows no model."""
