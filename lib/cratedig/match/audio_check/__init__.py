"""Whether a matched passage is the very recording, from the audio of both files."""
