"""Monte-Carlo studies: a plan, the workers that solve it, and the folder that keeps the results."""
