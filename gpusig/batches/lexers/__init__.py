"""Fast readers that turn whole blocks of lines into programs.

Each takes only plain lines, and reads those as the full parser does. The rest it leaves.
"""
