// Signatures over SIGNED_TEXT, made with OpenSSL, of kinds that a build of BoringSSL may refuse.

export const SIGNED_TEXT = 'zonecut'

export const KNOWN_ANSWERS: readonly {
  kind: string
  algorithm: number
  key: string
  signature: string
}[] = [
  {
    kind: 'RSA/SHA-1',
    algorithm: 5,
    key: 'AwEAAb20qFVZTt6DlPbrKCxVIAfoUGOyilHc8BZzdzClrY192JE+dSXXqrkXEOURK45C0OmYXA7jcYuDG0nbVKgPCoUD+T46PbW/fxME6lANADR3aM0X4JI21UfQRgVkW5N3+TYAObKCseZv5je03uNwtKo4KC6ZNLDWIxvUo7lXg+2/',
    signature:
      'GC7w65ff/zngo0IKyvrygdXDesXrndmh18aVF+p0OkrqxmI5T4M5wNsomJ5dWB3HfHnxU1/siF0H9pWVTayYPgc5C9OsIOhuDar2hnJRwedN4rGyUxe2pnBhrkeUmMp0H9zw9K0MCnnrxIGU/Q3gzqjqeWsrU0SnAZgPzM9j3XM=',
  },
  {
    kind: '1024-bit RSA',
    algorithm: 8,
    key: 'AwEAAe/v1GOp0cgMEXwOp+ZUFogzTh3zEAqGkykg+sME5BHJRjUSOj2dbfxk7/g27GddoYyvDAZjEtuC0J3drr9gnGZqYWUjv5xRV85vMTKmI4QApRFL9xaumw50mD/9MCLR51iiR9CsFpk0MMz6826B//jqstpXOlgkGbSjDPGykGm9',
    signature:
      'LY2kvP7/kAYqkn0dfa6PGyG01nwe54CzRz25dUh+z4wV5sUHQuM7fbZ4IdVKjCRZT8xz5ujsV7NlFG6IXXQIU/JZKlfj4NKUFXi3V1ZEbrXW8VMM8n10qoNBsPsBnC+D96zt7QFFpccEHGoFBbclKRbQTrNrSD/BfzVJ4kZyDck=',
  },
  {
    kind: 'RSA with exponent 2^32+1',
    algorithm: 8,
    key: 'BQEAAAABpljfeJ4iz0YSCmdwumYprDdJk4wzC7MX+1HHnkWHI96iUytMxH1MyknL9oELE1yWfOsx6jjycDMYn+YOj4Xcbm60jQCTCDAngykfczHkHMeev4ryn5XDPlRUl1MDxIVuyPiWXDm3Z2rOdn992vl7b0UkN1KWPELjr28/OY25tEM=',
    signature:
      'Z2rbnB6+XwhQlpi82sWUjOO5VTODTh/VI4qTGI6zilNfueNiMDM7t7CI6gFd8xuhY0/zyzgsyh/s26vN8ieNHjBHwWq/N8CF2hss8h49SuC+L5nf9fcgBeOdRJUKLzfVlfpgtvYR4dDWykhUJqymzPO4xzYT7/Y3ThX5oOh7FGQ=',
  },
  {
    kind: 'ECDSA P-256',
    algorithm: 13,
    key: 'JPOSAkKOey5abHsa9fS37o8iuK18GTDYjs1BPrh8E0BPj0fXApJ4yjpe4w79wv3uX98tcgnJ1/2FlPS+HSc1qQ==',
    signature:
      '/iCkGoTa4OjcXc/gVEpzmZBNZ+R2d12ikevSAWdyJ9Hj17r9ciKudwJk3IRxh16XAuhDYoOP7trTJ50gHO4GOA==',
  },
  {
    kind: 'Ed25519',
    algorithm: 15,
    key: 'XmGhxQaFedwTw8LDcrAs2Qu/2eVzBi5rznPY+Syy8nU=',
    signature:
      'o+xGPrnv3t2dzSmbRu4QCd6HcXa5+HyPM47cW3ycHhW61Mbl5noLLm5JCeDp26XX5EsFG/u+YgxKpZimSNk2Ag==',
  },
]
