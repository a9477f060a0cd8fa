"""What jaxmal is measured against. Each peer imports only its own libraries."""
