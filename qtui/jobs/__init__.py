"""Long work that owns a folder, and the means to start and steer it."""
