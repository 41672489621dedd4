<?xml version="1.0" encoding="UTF-8"?>
<!-- Names the Nextflow runtime that the pipeline is tested on. The script beside this file starts it. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>fscre</groupId>
  <artifactId>nextflow-engine</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>io.nextflow</groupId>
      <artifactId>nextflow</artifactId>
      <!-- Later releases are listed too, but some of their jars could not be had. -->
      <version>24.10.0</version>
    </dependency>
  </dependencies>
</project>
