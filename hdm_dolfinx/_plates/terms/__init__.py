"""The terms whose sum is a plate."""
