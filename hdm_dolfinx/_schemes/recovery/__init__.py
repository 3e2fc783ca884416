"""The parts of the gradient-recovery scheme: two recoveries and the stabilisation."""
