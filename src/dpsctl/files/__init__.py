"""Case files and logs in; matrices and tables out."""
