"""Stage 2: finds and follows people in each view, and measures what else its pictures show."""
