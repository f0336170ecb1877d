"""Run folders, the workers that own them, and what comes out of them."""
