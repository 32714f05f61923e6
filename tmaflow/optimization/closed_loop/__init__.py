"""The closed loop: a simulator, a rolling controller, and the score of what was flown."""
