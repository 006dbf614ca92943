-- A Wireshark dissector for LORD's descriptor capture, version 1.
-- Use: wireshark -X lua_script:lord.lua capture.pcap, or copy it to the Lua plugins folder.
local lord = Proto("lord", "LORD descriptor")

local ETHER_TYPE, VERSION, HEADER_BYTES, PACKET_BYTES = 0x88b5, 1, 24, 44
local sections = {[0] = "Header", "Channel", "Noise", "IQ"}
local modulations = {"BPSK", "QPSK", "8PSK", "16QAM", [6] = "64QAM", [8] = "256QAM", [10] = "1024QAM"}

-- Each is {offset, bytes, field}, and a fourth entry marks a little-endian float.
local frame_fields = {
    {4, 1, ProtoField.uint8("lord.version", "Version")},
    {5, 1, ProtoField.uint8("lord.section", "Section", base.DEC, sections)},
    {6, 2, ProtoField.uint16("lord.size", "Size")},
    {8, 4, ProtoField.uint32("lord.sequence", "Sequence number")},
    {12, 4, ProtoField.uint32("lord.packet", "Packet")},
    {16, 4, ProtoField.uint32("lord.offset", "Offset in the section")},
    {20, 4, ProtoField.uint32("lord.crc", "CRC-32", base.HEX)},
}
local packet_fields = {
    {0, 4, ProtoField.uint32("lord.tones", "Tones")},
    {4, 4, ProtoField.uint32("lord.symbols", "Symbols")},
    {8, 1, ProtoField.uint8("lord.antennas", "Antennas")},
    {9, 1, ProtoField.uint8("lord.layers", "Layers")},
    {10, 1, ProtoField.uint8("lord.labels", "Labels", base.DEC, {[0] = "Wi-Fi", "NR"})},
    {11, 1, ProtoField.uint8("lord.noise_type", "Noise type", base.DEC,
                             {[0] = "White", "For each antenna", "Covariance"})},
    {20, 4, ProtoField.uint32("lord.noise_group", "Tones in a noise group")},
    {24, 4, ProtoField.uint32("lord.noise_values", "Values in the noise section")},
    {28, 4, ProtoField.float("lord.noise_variance", "Noise variance"), true},
    {32, 4, ProtoField.float("lord.tx_evm", "Transmitter EVM, as a ratio"), true},
    {36, 1, ProtoField.uint8("lord.code", "Code", base.DEC,
                             {[0] = "None", "802.11 convolutional", "802.11 LDPC"})},
    {37, 1, ProtoField.uint8("lord.rate_numerator", "Rate numerator")},
    {38, 1, ProtoField.uint8("lord.rate_denominator", "Rate denominator")},
    {39, 1, ProtoField.uint8("lord.bandwidth", "Bandwidth in MHz")},
    {40, 4, ProtoField.uint32("lord.payload_bytes", "Payload bytes")},
}
local modulation = ProtoField.uint8("lord.modulation", "Modulation", base.DEC, modulations)
local value = ProtoField.float("lord.value", "Value")
local unsound = ProtoExpert.new("lord.unsound", "Unsound frame", expert.group.MALFORMED,
                                expert.severity.ERROR)

local fields = {modulation, value}
for _, list in ipairs({frame_fields, packet_fields}) do
    for _, entry in ipairs(list) do
        table.insert(fields, entry[3])
    end
end
lord.fields = fields
lord.experts = {unsound}

local function add_fields(tree, bytes, list)
    for _, entry in ipairs(list) do
        local add = entry[4] and tree.add_le or tree.add
        add(tree, entry[3], bytes(entry[1], entry[2]))
    end
end

local function add_packet(tree, data, info)
    add_fields(tree, data, packet_fields)
    local layers = data(9, 1):uint()
    for layer = 0, math.min(layers, 8) - 1 do
        tree:add(modulation, data(12 + layer, 1))
    end
    info:append(string.format(": %d layers, %d antennas, %d tones, %d symbols", layers,
                              data(8, 1):uint(), data(0, 4):uint(), data(4, 4):uint()))
end

local function add_values(tree, data, section)
    local values = tree:add(data(), section == 2 and "Values" or "Samples, real part first")
    for offset = 0, data:len() - 4, 4 do
        values:add_le(value, data(offset, 4))
    end
end

function lord.dissector(bytes, packet, root)
    if bytes:len() < HEADER_BYTES or bytes(0, 4):string() ~= "LORD" then
        return 0
    end
    packet.cols.protocol = "LORD"
    local tree = root:add(lord, bytes())
    add_fields(tree, bytes, frame_fields)
    local section, size = bytes(5, 1):uint(), bytes(6, 2):uint()
    packet.cols.info = string.format("Packet %d, %s", bytes(12, 4):uint(), sections[section] or "?")

    if bytes(4, 1):uint() ~= VERSION or not sections[section] then
        tree:add_proto_expert_info(unsound, "Unknown version or section")
    elseif size > bytes:len() - HEADER_BYTES or (section == 0 and size < PACKET_BYTES) then
        tree:add_proto_expert_info(unsound, "The frame is cut short")
    elseif section == 0 then
        add_packet(tree, bytes(HEADER_BYTES, size):tvb(), packet.cols.info)
    elseif size > 0 then
        add_values(tree, bytes(HEADER_BYTES, size):tvb(), section)
    end
    return bytes:len()
end

DissectorTable.get("ethertype"):add(ETHER_TYPE, lord)
