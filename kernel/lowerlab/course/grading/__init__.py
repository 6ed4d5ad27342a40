"""`lowerlab course grade`: from submitted files to scores and feedback pages."""
