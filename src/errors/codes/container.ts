export const containerCodes = ['INVALID_OPTION', 'PEER_MISSING', 'PEER_VERSION'] as const;
