"""What a model may use beside its cohort's RNA: further layers, and a reference model of another cohort."""
