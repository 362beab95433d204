<?xml version="1.0" encoding="UTF-8"?>
<!-- Test keys. -->
<CPIX xmlns="urn:dashif:org:cpix" xmlns:pskc="urn:ietf:params:xml:ns:keyprov:pskc" version="2.3">
  <ContentKeyList>
    <ContentKey kid="c0000000-0000-4000-8000-000000000001" commonEncryptionScheme="cbcs" explicitIV="AAECAwQFBgcICQoLDA0ODw==">
      <Data><pskc:Secret><pskc:PlainValue>m1c3qXkT0uVb8hLrZ4yNfA==</pskc:PlainValue></pskc:Secret></Data>
    </ContentKey>
    <ContentKey kid="c0000000-0000-4000-8000-000000000002" commonEncryptionScheme="cbcs" explicitIV="EBESExQVFhcYGRobHB0eHw==">
      <Data><pskc:Secret><pskc:PlainValue>Tq7wE2pJ9sGx5dKa0RzHvQ==</pskc:PlainValue></pskc:Secret></Data>
    </ContentKey>
  </ContentKeyList>
  <DRMSystemList>
    <DRMSystem kid="c0000000-0000-4000-8000-000000000001" systemId="9a04f079-9840-4286-ab92-e65be0885f95"><PSSH/></DRMSystem>
  </DRMSystemList>
  <ContentKeyPeriodList>
    <ContentKeyPeriod id="a" index="1" start="2026-01-01T00:00:00Z" duration="PT0.5S"/>
    <ContentKeyPeriod id="b" index="2" start="2026-01-01T00:00:00.5Z" end="2026-01-02T00:00:00Z"/>
  </ContentKeyPeriodList>
  <ContentKeyUsageRuleList>
    <ContentKeyUsageRule kid="c0000000-0000-4000-8000-000000000001"><KeyPeriodFilter periodId="a"/><VideoFilter maxPixels="9999"/></ContentKeyUsageRule>
    <ContentKeyUsageRule kid="c0000000-0000-4000-8000-000000000002"><KeyPeriodFilter periodId="b"/></ContentKeyUsageRule>
  </ContentKeyUsageRuleList>
</CPIX>
