"""From verified places to the times, shift, tempo and plays of a result row."""
