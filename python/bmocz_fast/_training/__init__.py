"""Training and export. Nothing else imports torch, apart from `nn`."""
