"""The picture that --plot draws. Only drawing it needs matplotlib."""
