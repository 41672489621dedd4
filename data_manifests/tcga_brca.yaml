format_version: 1
name: TCGA breast carcinoma, RNA-seq and RPPA
description: >-
  Genome-wide RNA-seq (log2 RSEM) and reverse-phase protein arrays of TCGA BRCA, from the UCSC Xena TCGA hub.
  This is the cohort of the paper's study, but Xena's release of it, so the sample count differs from the paper's 882.
licence: TCGA open-access data. Check the terms of TCGA and UCSC Xena before passing the files on.
citation: The Cancer Genome Atlas Network, Nature 490:61, 2012.
untried: >-
  The download has never been run. The addresses and checksums are those that a third party's public download script
  records for these files.
files:
  rna:
    url: https://tcga-xena-hub.s3.us-east-1.amazonaws.com/download/TCGA.BRCA.sampleMap%2FHiSeqV2.gz
    sha256: 263bf67245cc4b9062676583c0ff0306f08471a26aafd5504037e1da22133746
  protein:
    url: https://tcga-xena-hub.s3.us-east-1.amazonaws.com/download/TCGA.BRCA.sampleMap%2FRPPA_RBN.gz
    sha256: 7823a7a375495f7e5f114d0c7ec8773e070cb9ac409785f98045d12ab71195e6
read:
  rna_orientation: samples-in-columns
  protein_orientation: samples-in-columns
  sample_type: primary
