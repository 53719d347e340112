"""The terms of the energy. `fit/solver/term.py` says what one is, and `recipes.py` in which stages each counts."""
