"""A result in the formats of other tools. docs/outputs.md describes each."""
