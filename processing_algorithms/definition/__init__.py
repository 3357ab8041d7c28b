"""What a tool is made of, in a form that every front end reads."""
