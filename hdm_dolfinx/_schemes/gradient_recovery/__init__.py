"""The gradient-recovery scheme: its recoveries and its stabilisation."""
