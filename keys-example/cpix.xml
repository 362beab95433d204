<?xml version="1.0" encoding="UTF-8"?>
<!-- A CPIX document, as a key server hands it out: one cbcs key for video and one for audio.
     TEST KEYS: they are public and protect nothing. -->
<CPIX xmlns="urn:dashif:org:cpix" xmlns:pskc="urn:ietf:params:xml:ns:keyprov:pskc" version="2.3">
  <ContentKeyList>
    <ContentKey kid="c0000000-0000-4000-8000-000000000001" commonEncryptionScheme="cbcs" explicitIV="AAECAwQFBgcICQoLDA0ODw==">
      <Data><pskc:Secret><pskc:PlainValue>m1c3qXkT0uVb8hLrZ4yNfA==</pskc:PlainValue></pskc:Secret></Data>
    </ContentKey>
    <ContentKey kid="c0000000-0000-4000-8000-000000000002" commonEncryptionScheme="cbcs" explicitIV="EBESExQVFhcYGRobHB0eHw==">
      <Data><pskc:Secret><pskc:PlainValue>Tq7wE2pJ9sGx5dKa0RzHvQ==</pskc:PlainValue></pskc:Secret></Data>
    </ContentKey>
  </ContentKeyList>
  <ContentKeyUsageRuleList>
    <ContentKeyUsageRule kid="c0000000-0000-4000-8000-000000000001"><VideoFilter/></ContentKeyUsageRule>
    <ContentKeyUsageRule kid="c0000000-0000-4000-8000-000000000002"><AudioFilter/></ContentKeyUsageRule>
  </ContentKeyUsageRuleList>
</CPIX>
