"""Tables and plots for people and their programs."""
