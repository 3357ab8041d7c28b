"""The questions that users come with, and the groups of tools in the toolbox, the menu and the reference."""

QUESTIONS = {
    "regression": "What goes with it?",
    "spillovers": "Do neighbours influence each other?",
    "values": "What is it worth here?",
    "risk": "Where is risk high?",
    "differences": "Where does it differ?",
    "policy": "Did a policy work?",
}
# The toolbox sorts its groups by name, so the questions are numbered.
TOPICS = {key: f"{number}. {question}" for number, (key, question) in enumerate(QUESTIONS.items(), 1)}
TOPICS |= {"diagnostics": "Checks and comparisons", "neighbours": "Neighbours and distances"}
