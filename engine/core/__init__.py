"""Values and services that the whole engine shares."""
