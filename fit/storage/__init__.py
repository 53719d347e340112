"""Which files a folder of results holds, and how they are replaced all together."""
