"""Fault trees in Open-PSA's and Galileo's formats. Their gates say when the system fails."""
