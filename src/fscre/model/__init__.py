"""The saved model: its fit on all samples, its file, and its use on new samples."""
