<?xml version="1.0" encoding="UTF-8"?>
<component type="desktop-application">
  <id>org.nearwave.Nearwave</id>
  <name>Nearwave</name>
  <summary>Share files nearby and diagnose your Wi-Fi</summary>
  <metadata_license>MIT</metadata_license>
  <project_license>MIT OR Apache-2.0</project_license>
  <description>
    <p>
      Two laptops find each other with or without a router, pair with a click, and move files and
      folders over an encrypted link. A transfer that is interrupted resumes where it stopped.
    </p>
    <p>A live dashboard says what is wrong with the Wi-Fi, at which end, and what to do about it.</p>
  </description>
  <launchable type="desktop-id">org.nearwave.Nearwave.desktop</launchable>
  <provides>
    <binary>nearwave-desktop</binary>
  </provides>
  <content_rating type="oars-1.1"/>
  <releases>
    <release version="0.1.0" date="2026-12-18"/>
  </releases>
</component>
