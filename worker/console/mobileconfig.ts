// Apple's configuration profile for encrypted DNS.
import { createHash } from 'node:crypto'

const XML_ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' }
const entry = (key: string, text: string): string =>
  `<key>${key}</key><string>${text.replace(/[&<>]/g, (sign) => XML_ENTITIES[sign])}</string>`

/** The same each time, so that installing it again replaces the last. */
function payload(type: string, name: string, tenantId: string): string {
  const hex = createHash('sha256')
    .update(type + tenantId)
    .digest('hex')
  const uuid = hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5')
  return [
    entry('PayloadType', type),
    entry('PayloadIdentifier', `zonecut.${uuid}`),
    entry('PayloadUUID', uuid),
    entry('PayloadDisplayName', name),
    '<key>PayloadVersion</key><integer>1</integer>',
  ].join('\n')
}

export function mobileconfig(tenantId: string, name: string, url: string): string {
  return `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<plist version="1.0"><dict>
${payload('Configuration', `Zonecut: ${name}`, tenantId)}
${entry('PayloadScope', 'System')}
<key>PayloadContent</key><array><dict>
${payload('com.apple.dnsSettings.managed', 'DNS over HTTPS', tenantId)}
<key>DNSSettings</key><dict>${entry('DNSProtocol', 'HTTPS')}${entry('ServerURL', url)}</dict>
</dict></array>
</dict></plist>
`
}
