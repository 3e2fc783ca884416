"""The hdm command: arguments, case files, tables and progress. No numerics."""
