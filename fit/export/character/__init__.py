"""Puts a motion on the user's own rigged glTF or VRM. docs/animation.md describes what is read and written."""

from fit.export.character.reading import Character, read_character
from fit.export.character.writing import write_character

__all__ = ["Character", "read_character", "write_character"]
