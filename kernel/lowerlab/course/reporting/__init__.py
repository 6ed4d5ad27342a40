"""What leaves the gradebook: files for a learning management system (LMS), and reports."""
