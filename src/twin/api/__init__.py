"""What `import twin` offers."""
