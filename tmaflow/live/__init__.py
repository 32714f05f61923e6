"""The live arrival manager: feeds, tracking, planning, edits and the server. Start at `manager`."""
