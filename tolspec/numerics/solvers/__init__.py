"""Root finders and optimisers."""
