"""Puts a motion on the user's own rigged glTF or VRM. docs/animation.md describes what is read and written."""

from fit.export.character.reading import Character, read_character
from fit.export.character.writing import character_bytes, character_files, write_character

__all__ = ["Character", "character_bytes", "character_files", "read_character", "write_character"]
