<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>

  <groupId>baton</groupId>
  <artifactId>baton-client</artifactId>
  <version>0.2.0</version>
  <name>baton client</name>
  <description>Leased locks with fencing tokens, cron and an exactly-once ledger</description>

  <!-- Plugins have Maven's default versions, which are the ones that each Debian release offers. -->
  <properties>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
    <maven.compiler.source>17</maven.compiler.source>
    <maven.compiler.target>17</maven.compiler.target>
    <gson.version>2.10.1</gson.version>
  </properties>

  <dependencies>
    <dependency>
      <groupId>com.google.code.gson</groupId>
      <artifactId>gson</artifactId>
      <version>${gson.version}</version>
    </dependency>
  </dependencies>

  <profiles>
    <profile>
      <id>debian</id>
      <activation>
        <property>
          <name>maven.repo.local</name>
          <value>/usr/share/maven-repo</value>
        </property>
      </activation>
      <properties>
        <gson.version>debian</gson.version>
      </properties>
    </profile>
  </profiles>
</project>
