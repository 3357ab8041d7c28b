"""Local slopes on simulated maps whose truth is known, beside mgwr."""
