"""From what each camera saw to cameras and people, for a take of any length."""
