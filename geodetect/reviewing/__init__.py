"""The review as a local page: answers saved as they come, and the estimate following them."""
