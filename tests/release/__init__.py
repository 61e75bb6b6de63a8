"""What releases made public and wrote, with one folder for each release."""
