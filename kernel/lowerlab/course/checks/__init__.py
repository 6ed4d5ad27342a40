"""The checks that test a student's answer, and shrink and report a failing input."""
